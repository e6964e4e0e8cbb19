"""For filtering bands together: estimates their noise and a basis for their signal, and schedules redesigns."""
