checked: ccxt
algorithm: hmac-sha256
encoding: base64
timestamp: {unit: ms, window: 30s}
message: "{timestamp}{method}{path}{query|urldecode|prefix:?}{body}"
headers:
  ACCESS-KEY: "{key}"
  ACCESS-SIGN: "{signature}"
  ACCESS-TIMESTAMP: "{timestamp}"
  ACCESS-PASSPHRASE: "{passphrase}"
routes:
  public:
    - GET /api/v2/{public/time,spot/public/*}
    - GET /api/v2/{spot,mix}/market/{tickers,candles,history-candles,fills,fills-history,merge-depth}
    - GET /api/v2/{spot/market/orderbook,mix/market/contracts,mix/market/ticker,margin/currencies}
    - GET /api/v3/market/{instruments,tickers,orderbook,candles,history-candles,fills}
    - GET /{v2,v3}/ws/{public,private}  # WebSocket handshakes
  reads:
    - POST /api/v2/margin/{crossed,isolated}/account/query-flash-repay-status
    - POST /api/v2/broker/customer-{asset,deposit,list,trade-volume}
    - POST /api/v3/account/{max-open-available,sub-deposit-records}
    - POST /api/v3/{trade/grid/validate,trade/grid/validate-neutral,p2p/fee-simulate}
    - POST /api/spot/v1/{account/bills,account/sub-account-spot-assets,plan/currentPlan,plan/historyPlan}
    - POST /api/spot/v1/trade/{orderInfo,open-orders,history,fills}
    - POST /api/spot/v1/trace/order/{orderCurrentList,orderHistoryList,spotInfoList}
    - POST /api/spot/v1/trace/{config/getTraderSettings,config/getFollowerSettings,getRemovableFollower}
    - POST /api/spot/v1/trace/user/{myTraders,myFollowers,getTraderInfo}
    - POST /api/spot/v1/trace/profit/{totalProfitInfo,totalProfitList,profitHisList}
    - POST /api/spot/v1/trace/profit/{profitHisDetailList,waitProfitDetailList}
    - POST /api/mix/v1/account/{sub-account-contract-assets,open-count}
    - POST /api/mix/v1/trace/{myTraderList,myFollowerList,queryTraderTpslRatioConfig}
    - POST /api/mix/v1/trace/{public/getFollowerConfig,report/order/historyList,report/order/currentList}
    - POST /api/margin/v1/{cross,isolated}/account/{maxBorrowableAmount,queryFlashRepayStatus}
    - POST /api/margin/v1/isolated/account/riskRate
  cancels:
    - POST /api/v2/spot/trade/{cancel-order,batch-cancel-order,cancel-symbol-order}
    - POST /api/v2/spot/trade/{cancel-plan-order,batch-cancel-plan-order}
    - POST /api/v2/mix/order/{cancel-order,batch-cancel-orders,cancel-all-orders,cancel-plan-order}
    - POST /api/v2/margin/{crossed,isolated}/{cancel-order,batch-cancel-order}
    - POST /api/v3/trade/{cancel-order,cancel-batch,cancel-symbol-order,cancel-strategy-order}
    - POST /api/v3/trade/countdown-cancel-all
    - POST /api/v3/{trade/cancel-reality-order,stockplus/trade/cancel-order}
    - POST /api/{v2/spot/wallet,v3/account}/cancel-withdrawal
    - POST /api/spot/v1/trade/cancel-{order,order-v2,symbol-order,batch-orders,batch-orders-v2}
    - POST /api/spot/v1/plan/{cancelPlan,batchCancelPlan}
    - POST /api/mix/v1/order/cancel-{order,batch-orders,symbol-orders,all-orders}
    - POST /api/mix/v1/plan/{cancelPlan,cancelSymbolPlan,cancelAllPlan}
    - POST /api/margin/v1/{cross,isolated}/order/{cancelOrder,batchCancelOrder}
  orders:
    - POST /api/v2/spot/trade/{place-order,batch-orders,place-plan-order,modify-plan-order}
    - POST /api/v2/spot/trade/{cancel-replace-order,batch-cancel-replace-order}
    - POST /api/v2/mix/order/{place-order,batch-place-order,modify-order,click-backhand,close-positions}
    - POST /api/v2/mix/order/{place-plan-order,modify-plan-order,place-tpsl-order,modify-tpsl-order}
    - POST /api/v2/mix/order/place-pos-tpsl
    - POST /api/v2/margin/{crossed,isolated}/{place-order,batch-place-order}
    - POST /api/v3/trade/{place-order,place-batch,modify-order,batch-modify-order,close-positions}
    - POST /api/v3/trade/{place-strategy-order,modify-strategy-order,place-reality-order}
    - POST /api/v3/stockplus/trade/{place-order,modify-order}
errors:
  field: code
  success: ["00000"]
  clock: [{equals: 40008, ambiguous: true}]
  key: [40006, 40037, 40041]
  signature: [40009]
  unknown:
    - {field: [code, "data.failureList[*].errorCode"], equals: [40010, 40725, 45001]}
  envelopes:
    unknown: {status: 504, body: '{"code":"50008","msg":"{message}"}'}
    limited: '{"code":"429","msg":"{message}"}'
    refused: {status: 400, body: '{"code":"40017","msg":"{message}"}'}
time: {path: /api/v2/public/time, field: data.serverTime, unit: ms}
probe: /api/v2/spot/account/info
hosts:
  [api.bitget.com, ws.bitget.com]
