"""The graph that the steps pass on, and the code that several kinds of data share."""
