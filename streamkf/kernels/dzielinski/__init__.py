"""Dzieliński's filter along wavefronts."""
