orders:
  at_market: "-1"
  unsupported: [instIdCode, tradeQuoteCcy]
  markets:
    spot:
      symbols: "{asset}-{currency}"
      price: &price {path: "/api/v5/market/ticker?instId={symbol}", field: "data[0].last"}
      units:
        - {when: {ordType: market, side: buy, tgtCcy: ["", quote_ccy]}, unit: money}
        - {when: {ordType: market, tdMode: cash, tgtCcy: quote_ccy}, unit: money}
        - {when: {ordType: market, tdMode: cash, tgtCcy: base_ccy}, unit: coins}
        - {when: {side: sell, tgtCcy: ["", base_ccy]}, unit: coins}
        - when: {ordType: conditional, side: buy, tgtCcy: ["", quote_ccy], slOrdPx: "-1", tpOrdPx: ["", "-1"]}
          unit: money
        - when: {ordType: conditional, side: buy, tgtCcy: ["", quote_ccy], slOrdPx: "", tpOrdPx: "-1"}
          unit: money
        - {when: {ordType: ["", limit, post_only, fok, ioc], tgtCcy: ["", base_ccy]}, unit: coins}
        - {unit: either}
    swap:
      symbols: "{asset}-{currency}-SWAP"
      price: *price
      contract_size: &contract
        path: "/api/v5/public/instruments?instType=SWAP&instId={symbol}"
        field: ["data[0].ctVal", "data[0].ctMult"]
        require: {"data[0].ctType": linear}
    futures:
      symbols: "{asset}-{currency}-{date}"
      price: *price
      contract_size: {<<: *contract, path: "/api/v5/public/instruments?instType=FUTURES&instId={symbol}"}
  routes:
    - &order
      match: POST /api/v5/trade/order
      markets: [spot, swap, futures]
      symbol: instId
      size: sz
      prices: px
      client_id: clOrdId
      reduce_only:
        - &net
          instId: &contracts ["*-SWAP", "*-*-[0-9][0-9][0-9][0-9][0-9][0-9]"]
          reduceOnly: "true"
          posSide: ["", net]
        - &long {instId: *contracts, side: sell, posSide: long}
        - &short {instId: *contracts, side: buy, posSide: short}
    - {<<: *order, match: POST /api/v5/trade/batch-orders, items: "[*]"}
    - <<: *order
      match: POST /api/v5/trade/order-algo
      prices: [tpTriggerPx, tpOrdPx, slTriggerPx, slOrdPx, triggerPx, orderPx, activePx, pxLimit]
      client_id: [algoClOrdId, clOrdId]
      reduce_only:
        - {<<: *net, ordType: [conditional, oco, chase, move_order_stop]}
        - *long
        - *short
        - {instId: *contracts, ordType: [conditional, oco], closeFraction: "1", sz: ""}
    - &amend
      <<: *order
      match: POST /api/v5/trade/{amend-order,amend-algos}
      size: newSz
      prices: [newPx, newTriggerPx, newOrdPx, newTpTriggerPx, newTpOrdPx, newSlTriggerPx, newSlOrdPx]
      amends: true
      reduce_only: []
    - {<<: *amend, match: POST /api/v5/trade/amend-batch-orders, items: "[*]"}
    - {match: POST /api/v5/trade/close-position, client_id: clOrdId, reduce_only: {}}
