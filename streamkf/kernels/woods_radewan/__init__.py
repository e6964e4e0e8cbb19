"""Woods and Radewan's reduced update filter and strip processor."""
