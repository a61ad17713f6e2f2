orders:
  markets:
    spot:
      symbols: "{asset}{currency}"
      price: {path: "/api/v3/ticker/price?symbol={symbol}", field: price}
    futures:
      symbols: ["{asset}{currency}", "{asset}{currency}_{date}"]
      price: {path: "/fapi/v2/ticker/price?symbol={symbol}", field: price}
  routes:
    - &spot
      match:
        - POST /api/v3/{order,order/cancelReplace,sor/order}
        - POST /sapi/v1/margin/order
      markets: spot
      symbol: symbol
      size: quantity
      cost: quoteOrderQty
      prices: [price, stopPrice]
      client_id: newClientOrderId
    # Either-or pairs have one size, so the dearer leg counts.
    - <<: *spot
      match: ["POST /api/v3/{order,orderList}/oco", POST /sapi/v1/margin/order/oco]
      prices:
        [price, stopPrice, stopLimitPrice, abovePrice, aboveStopPrice, belowPrice, belowStopPrice]
      client_id:
        - listClientOrderId
        - limitClientOrderId
        - stopClientOrderId
        - aboveClientOrderId
        - belowClientOrderId
    # In these lists a working order and a pending one can both be filled.
    - <<: *spot
      match: ["POST /api/v3/orderList/{oto,otoco,opo,opoco}", "POST /sapi/v1/margin/order/{oto,otoco}"]
      size: workingQuantity
      prices: workingPrice
      client_id: [listClientOrderId, workingClientOrderId]
    - &pending
      <<: *spot
      match: ["POST /api/v3/orderList/{oto,otoco}", "POST /sapi/v1/margin/order/{oto,otoco}"]
      size: pendingQuantity
      prices:
        - pendingPrice
        - pendingStopPrice
        - pendingAbovePrice
        - pendingAboveStopPrice
        - pendingBelowPrice
        - pendingBelowStopPrice
      client_id: [pendingClientOrderId, pendingAboveClientOrderId, pendingBelowClientOrderId]
    - {<<: *pending, match: "POST /api/v3/orderList/{opo,opoco}", size: workingQuantity}
    - &futures
      match: POST /fapi/v1/order
      markets: futures
      symbol: symbol
      size: quantity
      prices: [price, stopPrice, triggerPrice, activatePrice, activationPrice]
      client_id: newClientOrderId
      reduce_only:
        - {reduceOnly: "true"}
        - {closePosition: "true", type: [STOP_MARKET, TAKE_PROFIT_MARKET], quantity: ""}
        - {side: SELL, positionSide: LONG}
        - {side: BUY, positionSide: SHORT}
    - {<<: *futures, match: POST /fapi/v1/algoOrder, client_id: clientAlgoId}
    - {<<: *futures, match: POST /fapi/v1/batchOrders, items: "batchOrders[*]"}
    - &amendment {<<: *futures, match: PUT /fapi/v1/order, amends: true, reduce_only: []}
    - {<<: *amendment, match: PUT /fapi/v1/batchOrders, items: "batchOrders[*]"}
