"""From a model to a kernel's tables: steady states, bands and wavefronts."""
