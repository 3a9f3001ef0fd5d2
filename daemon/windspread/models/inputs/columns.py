"""What corrected rows hold under `inputs`, in place of the user's. A user's name is printable, so none can clash."""

# [row, site]: the log of how much less certain the correction is than usual at that level of output.
SPREAD = "\0spread"
# [row, site]: the factor by which errors grow for want of a sound input; 1 where all are sound.
WIDENING = "\0widening"
