"""The page on which people see their clusters and correct them, in a browser or a notebook.

A `Review` answers the page's requests. It keeps a `Verdicts`, which the functions of `corrections`
edit, the model completes, and a `Journal` stores. `server` and `widget` only carry the requests.
"""
