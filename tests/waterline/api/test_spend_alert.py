from tests.waterline.api.world import problem

PATH = "customers/mine/spend-alert"


def test_a_customers_key_sets_reads_and_clears_its_alert(api, mine):
    api.ok("PATCH", "customers/mine", {"email": "bills@example.com"})
    assert mine.api.ok("GET", PATH) == {"customer": "mine", "currency": "USD", "amount": None}
    assert mine.api.ok("POST", PATH, {"amount": "1500"})["amount"] == "1500.00"
    assert problem(mine.api("POST", PATH, {"amount": "0"}))[1] == "amount"
    assert problem(mine.api("POST", PATH, {}))[1] == "amount"
    assert api.ok("GET", PATH)["amount"] == "1500.00"
    assert mine.api.ok("POST", PATH, {"amount": None})["amount"] is None
