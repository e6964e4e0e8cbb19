"""Subrahmanyam, Rajagopalan and Aravind's importance-sampling filter, and its baseline."""
