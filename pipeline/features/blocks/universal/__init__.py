"""Inputs that mean the same in every shop, and are 0 where nothing is known. The pretrained stack reads them."""
