"""How Stripe counts money, from its page "Supported currencies"."""

from customers.common.money import decimals

# Where they are not 2. They are not ISO 4217's: UGX and ISK are sent times 100.
_WHOLE = "BIF CLP DJF GNF JPY KMF KRW MGA PYG RWF VND VUV XAF XOF XPF"
_EXPONENTS = dict.fromkeys(_WHOLE.split(), 0) | dict.fromkeys(["BHD", "JOD", "KWD", "OMR", "TND"], 3)
# In minor units, where it is not 50.
_LEAST = {
    **{"AED": 200, "BGN": 100, "CZK": 1500, "DKK": 250, "GBP": 30, "HKD": 400, "HUF": 17500},
    **{"MXN": 1000, "MYR": 200, "NOK": 300, "PLN": 200, "RON": 200, "SEK": 300, "THB": 1000},
}


def is_known(currency: str) -> bool:
    return decimals(currency) == 2 or currency in (*_EXPONENTS, "UGX", "ISK")


def exponent(currency: str) -> int:
    return _EXPONENTS.get(currency, 2)


def least_collectable(currency: str) -> int:
    """In Stripe's minor units."""
    return _LEAST.get(currency, 50)
