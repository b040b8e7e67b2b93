"""Does the effect of smoking on birthweight depend on the parents? Run by `make demo`."""

from causalstabsel import CausalStabSel
from causalstabsel.datasets import load_birthweight

births = load_birthweight()
print(CausalStabSel(random_state=1).fit(births.X, births.y, births.treatment).result_)
