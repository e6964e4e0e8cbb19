"""The papers' experiments: the tables of docs/papers.md."""
