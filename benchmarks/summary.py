"""The table that opens the benchmarks: each job's score, beside that of its strongest peer."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np
from sklearn.metrics import adjusted_rand_score

from sklearn_scp import Constraints

from . import records, topics
from .case import Case, Method
from .harness import FAMILY, compare, data_parser, print_header, print_row
from .images import network_methods
from .tables.methods import communities, scp
from .tables.suites import AUTO, COSINE, TunedCase

NETWORK = "facebook/sam2.1-hiera-tiny"
STILLS = ("check-strokes", "check-boxes")
OTHERS = ("check-labels", "check-pairs", "check-none", "check-auto", "classes")

Job = tuple[str, Iterable[Case], dict[str, Method]]


def of_suite(suite: str, data: Path) -> Job:
    methods = FAMILY[suite].methods_for(suite)
    methods.pop("scp-usual", None)
    return suite, FAMILY[suite].SUITES[suite](data), methods


def jobs(data: Path, network: str | None) -> Iterator[Job]:
    for suite in STILLS:
        yield of_suite(suite, data)
        if network:
            ours, theirs = network_methods(network).values()
            yield f"{suite}, network", of_suite(suite, data)[1], {"scp": ours, "SAM 2": theirs}
    for suite in OTHERS:
        yield of_suite(suite, data)
    embedded = (
        TunedCase(
            name, X, Constraints(len(X)), truth, adjusted_rand_score, parameters=AUTO | COSINE
        )
        for name, X, truth in topics.topics(data)
    )
    yield "topics", embedded, {"scp": scp, "louvain": lambda case: communities(case.X, "cosine")}


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--no-network", action="store_true", help="leave out the slowest rows")
    args = parser.parse_args()

    print_header("Job", "scp", "Strongest peer", "Its score", "Finished", "All peers")
    for name, cases, methods in jobs(args.data, None if args.no_network else NETWORK):
        peers = compare(cases, methods, args.every, 300 if "SAM 2" in methods else 5)
        ours = peers.pop("scp")[:, 0]
        # A peer that leaves out the hard cases must not gain by it.
        best = max(peers, key=lambda peer: np.nanmean(peers[peer][:, 0] - ours))
        means = {peer: float(np.nanmean(rows[:, 0])) for peer, rows in peers.items()}
        done = f"{np.isfinite(peers[best][:, 0]).sum()}/{len(ours)}"
        listed = ", ".join(f"{peer} {mean:.3f}" for peer, mean in means.items())
        print_row(name, ours.mean(), best, means[best], done, listed)

    febrl = [table for name, table in records.lists(args.data) if name.startswith("febrl")]
    ours, theirs = (
        np.mean([records.measure(method, table, False)[0] for table in febrl])
        for method in (records.scp, records.splink)
    )
    print_row("febrl", ours, "splink", theirs, f"{len(febrl)}/{len(febrl)}", "")


if __name__ == "__main__":
    main()
