"""For filtering bands together: estimates their noise and a basis for their signal, and schedules redesigns.

Lines wait in batches of 16, and Python looks at a sample of each batch before any of it is filtered.

1. The noise is what is new in every line, and cannot be predicted from the other bands. It is fitted as a line in the
   level for each band, a factor by column, and a correlation with the next two bands, which needs 30 bands. A given
   `sigma` or `noise` takes its place.
2. The basis is the principal components of the whitened bands that stand above the noise: up to 32, and all of them for
   8 bands or fewer. Their covariance fades over 16 batches.
3. Each component has a block filter. The residual, which no component holds, is dropped as noise.
4. Rare features fall in the residual, so two kinds are left unfiltered: a pixel whose residual is too large, by band
   or summed over 8 bands, in a square of 1, 2 or 4; and a band whose residual stands out over 8×8 pixels, with its two
   neighbours or with all. Then comes protection, band by band.

`auto` keeps the bands apart if each component lies in few bands, or the residual has spatial structure. The choice can
change in mid-frame, and the filter then starts afresh from that line. A new basis is found when the evidence has
doubled, when a batch no longer fits, and every 32 batches. The last few lines are then filtered again in it, so there
is no seam.

A missing sample is filled from its pixel's other bands, if three quarters of them are there. Constant and dead bands
take no part.
"""
