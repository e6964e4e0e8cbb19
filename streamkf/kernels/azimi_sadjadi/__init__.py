"""Azimi-Sadjadi's vector filter along bands of lines."""
