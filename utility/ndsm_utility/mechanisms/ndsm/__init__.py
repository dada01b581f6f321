"""N-DSM: households take turns to shift, under the threat of the peak price."""
