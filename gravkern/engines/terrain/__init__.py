"""Newton's integral over topography, at a cost per point that grows with the logarithm of the number of cells.

Masses are described by *sheets*: surfaces, each with the density that lies below it and not above. A rectangle of
ground, large or small, is stood in for by 4 × 4 vertical columns at its Gauss nodes, whose field `columns` sums.
`descent` takes the large rectangles from a pyramid of blocks that `lumping` has prepared. `runs` cuts the small ones
from the `cells` themselves, as finely as the ground `underfoot` asks. On smooth ground a `fan` replaces the nearest.
Dense points share their far field through `proxies`.
"""
