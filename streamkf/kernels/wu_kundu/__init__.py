"""Wu and Kundu's strip RUKF, score functions and local means."""
