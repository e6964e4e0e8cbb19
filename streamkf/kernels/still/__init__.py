"""The filter for scenes that hardly change: down each column alone."""
