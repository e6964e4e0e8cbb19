"""The pages of docs/walkthroughs, followed by a program."""
