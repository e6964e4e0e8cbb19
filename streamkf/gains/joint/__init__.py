"""What a line's bands share: their noise, a basis for their signal, and when to find those again."""
