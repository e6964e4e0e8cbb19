"""What a row of text is, for files and links alike: its cells, its dress, and which columns are labels."""
