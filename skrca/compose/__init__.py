"""A Box-Cox power and seasons around any family.

`estimation.Transformed` is the family. Its power and seasons may be given already fitted, by
`power.choose_power` and `seasons.fit_seasons`, so that many inner families can share them.
`detection.find_periods` says which seasons a series has.
"""
