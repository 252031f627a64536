"""Tables and pairs as people, spreadsheets and programs save them.

Every format is turned into delimited text, so that one reader finds the header and the numbers.
"""
