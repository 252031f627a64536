"""Tables and pairs as people, spreadsheets and programs save them.

Each format is a `TableFile`. It gives its rows as text, for messages and the output, and its
columns as a data frame.
"""
