"""ENVI cubes, as push-broom cameras write them: bare samples, and a header of text beside them."""
