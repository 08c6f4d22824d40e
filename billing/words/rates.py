"""A resource's rate in plain words, for invoices and pages."""

from functools import partial

from customers.common.money import format_money, format_quantity
from customers.common.quantities import format_rate
from pricing.rate import Rate


def rate_words(rate: Rate, period: str, unit: str, currency: str) -> str:
    money = partial(format_money, currency=currency, precise=True)
    sentences = []
    if rate.measure != "sum":
        day = "mean" if rate.measure == "mean" else "highest"
        sentences.append(f"Charged once a month, on its {day} day.")
    if rate.included:
        sentences.append(f"{format_quantity(rate.included)} free each {period}.")
    if rate.size:
        price = f"{money(rate.rates[0])} for each {format_quantity(rate.size)} begun"
    else:
        tiers = []
        for i, each in enumerate(rate.rates):
            fee = f" plus {money(rate.fees[i])}" if rate.fees and rate.fees[i] else ""
            end = f" up to {format_quantity(rate.ends[i])}" if i < len(rate.ends) else ""
            end += f" a {period}" if end and not i and rate.measure == "sum" else ""
            tiers.append(f"{format_rate(each, currency, '' if i else unit)}{fee}{end}")
        price = ", then ".join(tiers)
    sentences.append(f"Beyond that, {price}." if rate.included else f"{price}.")
    if rate.model == "volume" and rate.ends:
        sentences.append("The tier reached prices every unit.")
    if rate.cap is not None:
        sentences.append(f"At most {money(rate.cap)} a {period}.")
    return " ".join(sentences)
