"""A client of the reference's calls, as a taker would write it."""

import json

ADDRESS = "0x" + "ab" * 20
TERMS = "maker principal asset is_buy ticker exchange price quantity incentive deadline nonce"


def signed_order(order):
    return {"order": {name: order[name] for name in TERMS.split()}, "signature": order["signature"]}


class Taker:
    def __init__(self, proxy, headers=None):
        self.proxy = proxy
        self.headers = {"Content-Type": "application/json"} | (headers or {})

    async def get(self, target):
        return (await self.proxy.call("GET", f"/api/v1/{target}", b"", self.headers)).json["data"]

    async def available(self):
        return {order["ticker"]: order for order in await self.get("orders/available")}

    async def fills(self, order):
        found = await self.get(f"orders/filled?order_hash={order['order_hash']}")
        return [each["fill_quantity"] for each in found["fills"]]

    def post(self, action, body, key=None):
        headers = self.headers | ({"Idempotency-Key": key} if key else {})
        return self.proxy.call("POST", f"/api/v1/orders/{action}", json.dumps(body), headers)

    def lock(self, order):
        return self.post("lock", {"order_hash": order["order_hash"], "taker_address": ADDRESS})

    def unlock(self, order):
        return self.post("unlock", {"order_hash": order["order_hash"]})

    def reject(self, order):
        return self.post("reject", {"order_hash": order["order_hash"], "reason": "no liquidity"})

    def validate(self, order):
        return self.post("validate", signed_order(order))

    def fill(self, order, quantity, key=None):
        amounts = {"fill_quantity": str(quantity), "taker_incentive": "0"}
        return self.post("fill", signed_order(order) | amounts, key)
