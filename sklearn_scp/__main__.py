"""``python -m sklearn_scp``."""

from ._cli import start

if __name__ == "__main__":
    start()
