"""The rules by which a driver chooses a speed, a file each."""

from udov_mesa.rules import fukui_ishibashi, idm, nasch, udov

RULES = {
    "udov": udov.RULE,
    "nasch": nasch.RULE,
    "fukui-ishibashi": fukui_ishibashi.RULE,
    "idm": idm.RULE,
}
