"""Time and peak memory as the labels grow in number, on a drawn sheet of cells of 4 megapixels."""

from .harness import in_own_process, peak_gigabytes, print_header, print_row, timed
from .images.methods import scp
from .images.suites import tissue


def measure(n_labels: int) -> tuple[float, float, float]:
    """Return the accuracy, the seconds and the process's peak gigabytes."""
    scp(tissue(min(n_labels, 50), 800))  # Load the kernels.
    case = tissue(n_labels, 2000)
    labels, seconds = timed(scp, case)
    return case.score(labels), seconds, peak_gigabytes()


def main() -> None:
    print_header("Labels", "Accuracy", "Seconds", "Peak GB", "Time over that of 2 labels")
    times = []
    for n_labels in (2, 30, 250, 1000):
        accuracy, seconds, memory = in_own_process(measure, n_labels)
        times.append(seconds)
        print_row(n_labels, accuracy, seconds, memory, seconds / times[0])


if __name__ == "__main__":
    main()
