"""Makes the adaptive filter's constants again from a seed. This alone needs PyTorch."""
