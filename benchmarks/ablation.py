"""What each of the five steps adds: the mean score with that step left out or made plain."""

from .harness import FAMILY, compare, data_parser, print_header, print_row


def main() -> None:
    parser = data_parser(__doc__)
    parser.add_argument("--suites", nargs="+", choices=FAMILY, default=FAMILY)
    args = parser.parse_args()
    for family in dict.fromkeys(FAMILY[suite] for suite in args.suites):
        suites, variants = [s for s in args.suites if FAMILY[s] is family], family.ABLATIONS
        results = [compare(family.SUITES[s](args.data), variants, args.every) for s in suites]
        print_header("Variant", *suites)
        for name in variants:
            print_row(name, *(result[name][:, 0].mean() for result in results))


if __name__ == "__main__":
    main()
