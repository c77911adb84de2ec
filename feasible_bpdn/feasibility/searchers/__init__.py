"""The searchers. Each takes a `Question` and yields `Candidate`s, and knows no penalty."""
