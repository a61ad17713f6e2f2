orders:
  markets:
    spot:
      when: {category: spot}
      symbols: "{asset}{currency}"
      price: {path: "/v5/market/tickers?category=spot&symbol={symbol}", field: "result.list[0].lastPrice"}
      units:
        - {when: {orderType: Market, marketUnit: quoteCoin}, unit: money}
        - {when: {orderType: Market, marketUnit: "", side: Buy}, unit: money}
        - {when: {orderType: Market, marketUnit: "", side: Sell}, unit: coins}
        - {when: {orderType: Market, marketUnit: baseCoin}, unit: coins}
        - {when: {orderType: Limit, marketUnit: ["", baseCoin]}, unit: coins}
        - {when: {orderType: "", marketUnit: ""}, unit: coins}  # an amendment
        - {unit: either}
    linear: &linear
      when: {category: linear}
      symbols: ["{asset}{currency}", "{asset}{currency}-{date}"]
      price: {path: "/v5/market/tickers?category=linear&symbol={symbol}", field: "result.list[0].lastPrice"}
      units: [{when: {marketUnit: ["", baseCoin]}, unit: coins}, {unit: either}]
    usdc: {<<: *linear, symbols: ["{asset}PERP", "{asset}-{date}"], currency: USDC}
  routes:
    - &create
      match: POST /v5/order/create
      markets: [spot, linear, usdc]
      symbol: symbol
      size: qty
      prices: [price, triggerPrice]
      client_id: orderLinkId
      reduce_only:
        - {category: [linear, inverse, option], reduceOnly: "true"}
        - {category: [linear, inverse], side: Sell, positionIdx: "1"}  # the long side, in hedge mode
        - {category: [linear, inverse], side: Buy, positionIdx: "2"}
    - {<<: *create, match: POST /v5/order/create-batch, items: "request[*]", shared: category}
    - &amend {<<: *create, match: POST /v5/order/amend, amends: true, reduce_only: []}
    - {<<: *amend, match: POST /v5/order/amend-batch, items: "request[*]", shared: category}
    - {match: POST /v5/position/trading-stop, reduce_only: {}}  # it only sets a position's exits
