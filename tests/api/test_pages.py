from tests.support.shop import error_code


def ids(page):
    return [row["id"] for row in page["results"]]


def test_next_neither_repeats_nor_skips_a_row_while_rows_come_and_go(buyer, pack):
    def get(url):
        return buyer.api.get(url).json()

    oldest, second, third = (buyer.start(pack).pk for _ in range(3))
    first_page = get("/billing/payments/?status=pending&page_size=1")
    newest = buyer.start(pack).pk
    second_page = get(first_page["next"])
    for payment in (newest, third):
        assert buyer.api.post(f"/billing/payments/{payment}/cancel/").status_code == 200
    last_page = get(second_page["next"])

    assert ids(first_page) + ids(second_page) + ids(last_page) == [third, second, oldest]
    assert (last_page["next"], last_page["count"]) == (None, 2)
    assert ids(get(second_page["previous"])) == [second]
    assert ids(get(second_page["next"].replace("page=3", "page=1"))) == [second]
    assert error_code(buyer.api.get("/billing/payments/?page=2&cursor=x")) == "invalid"
