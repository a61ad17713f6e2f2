orders:
  at_market: ["[+#-]*", "*%"]  # offsets from the market's price
  aliases:
    {XBT: BTC, XXBT: BTC, XDG: DOGE, XXDG: DOGE, XETH: ETH, XETC: ETC, XLTC: LTC, XMLN: MLN,
     XREP: REP, XXLM: XLM, XXMR: XMR, XXRP: XRP, XZEC: ZEC, USDT: USDT,
     ZUSD: USD, ZEUR: EUR, ZGBP: GBP, ZCAD: CAD, ZJPY: JPY}
  markets:
    spot:
      symbols: ["{asset}{currency}", "{asset}/{currency}"]
      price: {path: "/0/public/Ticker?pair={symbol}", field: "result[*].c[0]"}
      units:
        - when: {ordertype: market, type: buy, leverage: "", oflags: [viqc, "viqc,*", "*,viqc", "*,viqc,*"]}
          unit: money
        - {when: {oflags: "*[vV][iI][qQ][cC]*"}, unit: either}
  routes:
    - &order
      match: POST /0/private/AddOrder
      markets: spot
      symbol: pair
      size: volume
      prices: [price, price2]
      client_id: cl_ord_id
      reduce_only: {reduce_only: "true", leverage: ["[2-9]", "[1-9][0-9]", "[2-9]:1", "[1-9][0-9]:1"]}
    - {<<: *order, match: POST /0/private/AddOrderBatch, items: "orders[*]", shared: pair}
    - {<<: *order, match: POST /0/private/EditOrder, amends: true, reduce_only: []}
    - {match: POST /0/private/AmendOrder, size: order_qty, amends: true}  # it names no symbol
