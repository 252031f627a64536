"""The file of a `TableModel`, now of version 2. The parts of its `model` are:

columns, classes, unlabeled, used
    The names of the fitted columns and the clusters' labels. Since version 2, the label of noise,
    and the labels that earlier clusters had.
encoding
    For each column, how its cells are read and the numbers of its encoder. Of a network, the name
    and the embedding of a fixed sentence. Since version 2, words and categories are hashes.
pictures
    Since version 2, if rows are pictures: their column, the network, and its row of a fixed
    picture.
width, transforms
    Since version 2: the number of encoded columns, and the scalers and reductions after them.
clusters
    The metric, the columns' weights, the rows with their graph, and their probabilities. Edges are
    weighed by the `typical` distance, or in version 1 by each row's `scale`. Version 2 also has
    the rows that are `noise`, the z-score past which a new row is, the `hints`, and what it takes
    to know the rows again.
"""

from .._utils.archive import Format

TABLE_MODEL = Format(
    name="sklearn-scp table model",
    version=2,
    document="table-model.json",
    what="the model of a table. Those come from TableModel.save, or from sklearn-scp cluster "
    "--save-model",
)
