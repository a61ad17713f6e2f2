checked: published example, ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 1s}
message: "{query}{body}"
headers:
  X-MBX-APIKEY: "{key}"
params:
  in: query
  set: {timestamp: "{timestamp}", signature: "{signature}"}
content_type: application/x-www-form-urlencoded
routes:
  public:
    - GET /api/v3/{ping,time,exchangeInfo,executionRules,depth,trades,historicalTrades,aggTrades}
    - GET /api/v3/{klines,uiKlines,avgPrice,ticker,ticker/*,referencePrice,referencePrice/calculation}
    - GET /{fapi,dapi}/v1/{ping,time,exchangeInfo,depth,trades,aggTrades,ticker/*,constituents}
    - GET /{fapi,dapi}/v1/{klines,continuousKlines,indexPriceKlines,markPriceKlines,premiumIndexKlines}
    - GET /{fapi,dapi}/v1/{premiumIndex,fundingRate,fundingInfo,openInterest}
    - GET /fapi/v1/{assetIndex,indexInfo,insuranceBalance,rpiDepth,symbolAdlRisk,tradingSchedule}
    - GET /fapi/{v1/convert/exchangeInfo,v2/ticker/price}
    - GET /eapi/v1/{ping,time,exchangeInfo,depth,trades,blockTrades,klines,mark,ticker,index}
    - GET /eapi/v1/{openInterest,exerciseHistory}
    - GET /papi/v1/ping
    - GET /sapi/v1/system/status
    # WebSocket handshakes. A stream of fills has its listen key in the path or the query.
    - GET /{public,market,private,pm,pm-classic,eoptions}/**
    - GET /{ws-api/v3,ws-fapi/v1,ws-dapi/v1}
  key_only:
    - GET /{ws,stream}/**  # the SBE streams want the API key
    - GET /api/v3/historicalBlockTrades
    - GET /{fapi,dapi}/v1/historicalTrades
    - GET /futures/data/*
    - "* /{fapi,dapi,eapi,papi}/v1/listenKey"
    - "* /sapi/v1/margin/listen-key"
    - POST /sapi/v1/userListenToken
    - GET /sapi/v1/margin/{allAssets,allPairs,isolated/allPairs,priceIndex,leverageBracket}
    - GET /sapi/v1/margin/{crossMarginCollateralRatio,delist-schedule,list-schedule}
    - GET /sapi/v1/margin/{limit-price-pairs,restricted-asset,risk-based-liquidation-ratio}
    - GET /sapi/v1/spot/{asset/tags,delist-schedule,open-symbol-list}
  reads:
    - POST /{api/v3,api/v3/sor,fapi/v1}/order/test
    - POST /sapi/{v1/asset/get-funding-asset,v3/asset/getUserAsset,v1/asset/dust-btc}
    - POST /sapi/v1/asset/dust-convert/query-convertible-assets
    # These open the stream of fills, and keep it open.
    - "{POST,PUT} /{fapi/v1,dapi/v1,eapi/v1,papi/v1,sapi/v1/equity}/listenKey"
    - "{POST,PUT} /{api/v3/userDataStream,sapi/v1/userDataStream,sapi/v1/userDataStream/isolated}"
    - "{POST,PUT} /sapi/v1/margin/listen-key"
    - POST /sapi/v1/userListenToken
  cancels:
    - DELETE /{api/v3,sapi/v1/margin}/{order,openOrders,orderList}
    - DELETE /sapi/v1/algo/{spot,futures}/order
    - DELETE /{fapi,dapi}/v1/{order,batchOrders,allOpenOrders,algoOrder,algoOpenOrders}
    - DELETE /eapi/v1/{order,batchOrders,allOpenOrders,allOpenOrdersByUnderlying}
    - DELETE /papi/v1/{um,cm,um/conditional,cm/conditional,um/algo,margin}/{order,allOpenOrders}
    - DELETE /papi/v1/margin/orderList
    - POST /{fapi,dapi,eapi}/v1/countdownCancelAll
    - POST /eapi/v1/countdownCancelAllHeartBeat
    - DELETE /eapi/v1/block/order/create
    - POST /sapi/v1/{convert/limit/cancelOrder,equity/order/cancel,equity/order/cancel-all}
    - POST /sapi/v1/mining/hash-transfer/config/cancel
  orders:
    - POST /api/v3/{order,order/oco,order/cancelReplace,orderList/*,sor/order}
    - POST /sapi/v1/margin/order/**
    - "{POST,PUT} /{fapi,dapi,eapi}/v1/{order,batchOrders,algoOrder}"
    - "{POST,PUT} /papi/v1/{um,cm,um/conditional,cm/conditional,um/algo,margin}/order/**"
    - POST /sapi/v1/algo/{spot/newOrderTwap,futures/newOrderTwap,futures/newOrderVp}
    - POST /sapi/v1/{convert/limit/placeOrder,equity/order/place}
    - POST /{sapi,fapi}/v1/convert/acceptQuote
    - POST /eapi/v1/block/order/{create,execute}
  harmless:
    - PUT /api/v3/order/amend/keepPriority  # it can only make an order smaller
    # Closing a stream is no read: all of an account's callers share its listen key.
    - DELETE /{fapi,dapi,eapi,papi}/v1/listenKey
    - DELETE /{api/v3/userDataStream,sapi/v1/userDataStream,sapi/v1/userDataStream/isolated}
    - DELETE /sapi/v1/margin/listen-key
errors:
  field: code
  success: []
  clock:
    - {equals: -1021, ambiguous: true}  # also an order that outlived its recvWindow
  key:
    - -2008
    - -2014
    - {equals: -2015, ambiguous: true}  # also a wrong IP, or a missing permission
  signature: [-1022]
  unknown:
    - {field: [code, "[*].code"], equals: [-1006, -1007]}
  limited:
    - {status: 418, wait: 2m}
    - {status: 429, equals: [-1015, -2022], scope: orders}
    - {status: 429, equals: -2021, scope: orders, partly: true}  # half of a cancel-replace was done
    - {status: 429}
  envelopes:
    unknown: {status: 504, body: '{"code":-1007,"msg":"{message}"}'}
    limited: '{"code":-1003,"msg":"{message}"}'
    refused: {status: 400, body: '{"code":-1013,"msg":"{message}"}'}
id_header: X-MBX-UUID
time: {path: /api/v3/time, field: serverTime, unit: ms}
probe: /api/v3/account
areas:
  /fapi: {time: /fapi/v1/time, probe: /fapi/v2/balance}
  /dapi: {time: /dapi/v1/time, probe: /dapi/v1/balance}
  /eapi: {time: /eapi/v1/time, probe: /eapi/v1/position}
  /papi: {time: /papi/v1/time, probe: /papi/v1/balance}
hosts:
  [api.binance.com, api1.binance.com, api2.binance.com, api3.binance.com, api4.binance.com,
   api-gcp.binance.com, fapi.binance.com, dapi.binance.com, eapi.binance.com, papi.binance.com,
   stream.binance.com, "stream.binance.com:9443", ws-api.binance.com, "ws-api.binance.com:9443",
   ws-fapi.binance.com, ws-dapi.binance.com, fstream.binance.com, dstream.binance.com,
   nbstream.binance.com, margin-stream.binance.com]
