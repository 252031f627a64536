from ._batch import BatchSegmenter as BatchSegmenter
from ._classifier import SCPPixelClassifier as SCPPixelClassifier
from ._clustering import SCPClustering as SCPClustering
from ._graph.graph import Graph as Graph
from ._measure import measure_objects as measure_objects
from ._paper import make_paper_pipeline as make_paper_pipeline
from ._review.notebook import review as review
from ._segmenter import SCPSegmenter as SCPSegmenter
from ._steps.affinity import KNNAffinity as KNNAffinity
from ._steps.cut import ConstrainedNormalizedCut as ConstrainedNormalizedCut
from ._steps.features import PixelFeatures as PixelFeatures
from ._steps.fusion import L1WeightFusion as L1WeightFusion
from ._steps.image_features import ImageFeatures as ImageFeatures
from ._steps.propagation import SelectiveConstraintPropagation as SelectiveConstraintPropagation
from ._steps.record_features import RecordFeatures as RecordFeatures
from ._steps.table_features import TableFeatures as TableFeatures
from ._supervision.constraints import Constraints as Constraints
from ._table_model import TableModel as TableModel

__version__: str
