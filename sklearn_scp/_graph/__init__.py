"""The graph that travels between the steps, and what two kinds of data do with it alike."""
