checked: ccxt
algorithm: hmac-sha256
encoding: hex
timestamp: {unit: ms, window: 1s}
vars:
  recv_window: 5000
  chosen_window: "{header:X-BAPI-RECV-WINDOW|or:recv_window}"
message:
  GET: "{timestamp}{key}{chosen_window}{query}"
  default: "{timestamp}{key}{chosen_window}{body}"
headers:
  X-BAPI-API-KEY: "{key}"
  X-BAPI-SIGN: "{signature}"
  X-BAPI-TIMESTAMP: "{timestamp}"
  X-BAPI-RECV-WINDOW: "{chosen_window}"
routes:
  public:
    - GET /v5/market/{time,tickers,orderbook,recent-trade,open-interest,risk-limit,funding/history}
    - GET /v5/market/{kline,mark-price-kline,index-price-kline,premium-index-price-kline}
    - GET /v5/market/instruments-info
    - GET /v5/{public/**,private,trade}  # WebSocket handshakes
  reads:
    - POST /v5/{order/pre-check,crypto-loan-common/max-loan}
    - POST /v5/broker/award/{info,distribution-record}
    - POST /v5/spot-x/launchpool/user/{activity-log,history}
    - POST /v5/alpha/trade/{asset-detail,asset-list,order-list,pay-token-list}
    - POST /v5/alpha/trade/biz-token-{details,list,price-list}
    - POST /v5/alpha/lp/{order-list,pay-token-list,pay-token-price,pool-info,pool-list,position-list}
    - POST /v5/alpha/prediction/{event-detail,order-estimate,order-list,order-book,token-price}
    - POST /v5/alpha/prediction/{price-history,position-list,position-history,portfolio-summary}
    - POST /v5/alpha/prediction/{side-market-list,sports/match-list,sports/group-stage-detail}
    - POST /v5/card/reward/{mall/item/list,point/cashback/detail,points/balance,points/records,points/tier}
    - POST /v5/card/transaction/query-asset-records
    - POST /v5/p2p/{item/info,item/online,item/personal/list}
    - POST /v5/p2p/order/{info,simplifyList,pending/simplifyList,message/listpage}
    - POST /v5/p2p/user/{personal/info,order/personal/info,payment/list}
  cancels:
    - POST /v5/order/{cancel,cancel-all,cancel-batch,disconnected-cancel-all}
    - POST /v5/spread/order/{cancel,cancel-all}
    - POST /v5/rfq/cancel-{rfq,all-rfq,quote,all-quotes}
    - POST /v5/{strategy/stop,event/cancel,p2p/item/cancel,asset/withdraw/cancel,lending/redeem-cancel}
    - POST /v5/crypto-loan-fixed/{borrow,supply}-order-cancel
  orders:
    - POST /v5/order/{create,create-batch,amend,amend-batch}
    - POST /v5/{spread/order/create,spread/order/amend,strategy/create,event/quotes}
    - POST /v5/rfq/{create-quote,execute-quote,accept-other-quote}
    - POST /v5/alpha/{trade/purchase,trade/redeem,prediction/buy,prediction/sell}
errors:
  field: retCode
  success: [0]
  clock: [{equals: 10002, ambiguous: true}]
  key:
    - 10003
    - {equals: [33004, -2015], hint: the API key has expired; renew it with the vendor}
  signature: [10004]
  unknown:
    - field: [retCode, "retExtInfo.list[*].code"]
      equals: [10000, 170007, 170146, 170147, 170310]
  limited:
    - {status: 403, contains: access too frequent, wait: 10m}
    - {equals: 10006, scope: route, header: X-Bapi-Limit-Reset-Timestamp, unit: unix, wait: 1s}
  envelopes:
    unknown: {status: 504, body: '{"retCode":170007,"retMsg":"{message}","result":{}}'}
    limited: '{"retCode":10006,"retMsg":"{message}","result":{}}'
    # Bybit refuses under 200, and pybit drops the body of any other status.
    refused: {status: 200, body: '{"retCode":10001,"retMsg":"{message}","result":{}}'}
id_header: Traceid
time: {path: /v5/market/time, field: time, unit: ms}
probe: /v5/account/info
hosts:
  [api.bybit.com, api.bytick.com, stream.bybit.com, stream.bytick.com]
