"""The studies of Guyton (1979) and of Le, Martin and Raftery (1996), ours beside theirs."""
