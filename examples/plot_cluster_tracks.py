"""
Cluster the face tracks of a video
==================================

A tracker follows a face through a shot, so the detections of one track show one person. Faces in
the same frame show different people. :meth:`~sklearn_scp.Constraints.from_groups` takes both
facts, and nobody has to label anything. Speakers' turns in a recording work the same way.

The embeddings here are simulated. Two of the six people look alike, and each shot's lighting moves
all of its faces.
"""

import matplotlib.pyplot as plt
import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints, SCPClustering

rng = np.random.default_rng(0)
looks = rng.normal(size=(6, 32))
looks[1] = looks[0] + 0.45 * rng.normal(size=32)

embeddings, detections, start = [], [], 0
for _ in range(60):
    frames, lighting = start + np.arange(rng.integers(8, 30)), 0.6 * rng.normal(size=32)
    for who in rng.choice(6, rng.integers(1, 4), replace=False):
        pose = 0.3 * rng.normal(size=32)
        embeddings.append(looks[who] + lighting + pose + 0.4 * rng.normal(size=(len(frames), 32)))
        detections += [(len(embeddings), frame, who) for frame in frames]
    start = frames[-1] + 1
X, (track, frame, person) = np.vstack(embeddings), np.transpose(detections)

# %%
# The same estimator runs without the groups, with them, and without the number of people.

y = Constraints.from_groups(together=track, apart=frame)
results = {
    "Embeddings alone": SCPClustering(6, metric="cosine", random_state=0).fit_predict(X),
    "With tracks and frames": SCPClustering(6, metric="cosine", random_state=0).fit_predict(X, y),
    "And no number of people": SCPClustering("auto", metric="cosine", random_state=0).fit_predict(
        X, y
    ),
}

_, axes = plt.subplots(3, sharex=True, figsize=(8, 5), layout="constrained")
for ax, (name, labels) in zip(axes, results.items(), strict=True):
    ax.scatter(frame, person, c=labels % 10, cmap="tab10", vmin=0, vmax=9, marker="|")
    score = adjusted_rand_score(person, labels)
    ax.set(ylabel="person", title=f"{name}: {labels.max() + 1} clusters, ARI {score:.2f}")
axes[-1].set_xlabel("frame; the colour is the cluster")
plt.show()
