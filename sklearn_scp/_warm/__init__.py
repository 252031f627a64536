"""Go on from present clusters: only the rows that a new hint or a new row concerns move."""
