"""How many clusters a cut makes."""

from .._supervision.known import Supervision


def count_clusters(n_clusters: int | str | range | None, known: Supervision, n_nodes: int) -> int:
    """Return how many clusters to make, or raise if that is unclear or impossible."""
    n_labels = len(known.classes)
    if isinstance(n_clusters, str):
        return max(n_labels, 1)
    if isinstance(n_clusters, range):
        n_clusters = n_clusters.start
    if n_clusters is None and n_labels == 1 and not len(known.pairs):
        raise ValueError(
            f"y holds only one label ({known.classes[0]}), which makes one class. Label samples of "
            "a second class, or set n_clusters."
        )
    if n_clusters is not None and n_clusters > n_nodes:
        raise ValueError(f"n_clusters={n_clusters} exceeds n_samples={n_nodes}. Ask for fewer.")
    return max(n_labels, min(2, n_nodes) if n_clusters is None else n_clusters)


def most_clusters(n_clusters: int | str | range | None, found: int) -> int:
    """Return as many of the `found` clusters as the parameter `n_clusters` allows."""
    if isinstance(n_clusters, range):
        return min(found, n_clusters[-1])
    return found if isinstance(n_clusters, str | None) else n_clusters


def refuse_estimate(n_clusters: int | str | range | None) -> None:
    if isinstance(n_clusters, str | range):
        raise ValueError(f"n_clusters={n_clusters!r} is for tables. For an image, give a number.")
