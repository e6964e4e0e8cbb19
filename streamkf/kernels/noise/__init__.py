"""Estimating the noise, and what is known of the sensor."""
