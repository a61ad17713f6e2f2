websocket:
  name: method
  name_prefixes: [v3/, v1/]
  id: id
  payload: params
  sockets:
    - match: GET /ws-api/v3
      twins:
        order.place: POST /api/v3/order
        order.test: POST /api/v3/order/test
        order.cancel: DELETE /api/v3/order
        order.cancelReplace: POST /api/v3/order/cancelReplace
        order.amend.keepPriority: PUT /api/v3/order/amend/keepPriority
        openOrders.cancelAll: DELETE /api/v3/openOrders
        orderList.place: POST /api/v3/order/oco
        orderList.place.oco: POST /api/v3/orderList/oco
        orderList.place.oto: POST /api/v3/orderList/oto
        orderList.place.otoco: POST /api/v3/orderList/otoco
        orderList.place.opo: POST /api/v3/orderList/opo
        orderList.place.opoco: POST /api/v3/orderList/opoco
        orderList.cancel: DELETE /api/v3/orderList
        sor.order.place: POST /api/v3/sor/order
        sor.order.test: POST /api/v3/sor/order/test
    - match: GET /ws-fapi/v1
      twins:
        order.place: POST /fapi/v1/order
        order.modify: PUT /fapi/v1/order
        order.cancel: DELETE /fapi/v1/order
        algoOrder.place: POST /fapi/v1/algoOrder
        algoOrder.cancel: DELETE /fapi/v1/algoOrder
    - match: GET /ws-dapi/v1
      twins:
        order.place: POST /dapi/v1/order
        order.modify: PUT /dapi/v1/order
        order.cancel: DELETE /dapi/v1/order
  passes:
    [ping, time, exchangeInfo, depth, trades.recent, trades.historical, trades.aggregate, klines,
     uiKlines, avgPrice, ticker, ticker.24hr, ticker.tradingDay, ticker.price, ticker.book,
     session.status, session.logout, session.subscriptions, userDataStream.subscribe,
     userDataStream.subscribe.listenToken, userDataStream.unsubscribe]
  logins:
    [session.logon, userDataStream.subscribe.signature, account.status, account.commission,
     account.balance, account.position, v2/account.status, v2/account.balance, v2/account.position,
     account.rateLimits.orders, order.status, order.amendments, openOrders.status, allOrders,
     orderList.status, openOrderLists.status, allOrderLists, myTrades, myAllocations, myFilters,
     myPreventedMatches]
  key_only: [userDataStream.start, userDataStream.ping, userDataStream.stop]
  login_signing: &each_message
    message: "{query}"
    set: {params.apiKey: "{key}", params.timestamp: "{timestamp}", params.signature: "{signature}"}
    numbers: params.timestamp
  order_signing: *each_message
  reply_status: status
  reply_error: error
  reply_retry_at: error.data.retryAfter
  envelopes:
    unknown: '{"id":null,"status":504,"error":{"code":-1007,"msg":"{message}"}}'
    limited: '{"id":null,"status":429,"error":{"code":-1003,"msg":"{message}"}}'
    refused: '{"id":null,"status":400,"error":{"code":-1013,"msg":"{message}"}}'
  rest_hosts:
    ws-api.binance.com: api.binance.com
    ws-api.binance.com:9443: api.binance.com
    ws-fapi.binance.com: fapi.binance.com
    ws-dapi.binance.com: dapi.binance.com
    ws-api.testnet.binance.vision: testnet.binance.vision
