checked: ccxt
algorithm: hmac-sha256
encoding: base64
timestamp: {unit: "%Y-%m-%dT%H:%M:%S", window: 1m}
message: "{method}\n{host|lower}\n{path}\n{query|reencode|sort}"
params:
  in: query
  set:
    AccessKeyId: "{key}"
    SignatureMethod: HmacSHA256
    SignatureVersion: 2
    Timestamp: "{timestamp}"
    Signature: "{signature}"
routes:
  public: ["GET /{market,v1/common}/**"]
  reads:
    # Futures, coin swaps, and isolated and cross USDT swaps have the same routes.
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{account_info,position_info,account_position_info,balance_valuation}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_sub_{account_list,account_info_list,account_info,position_info}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{order_limit,transfer_limit,position_limit,lever_position_limit,fee}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{available_level_rate,user_settlement_records,master_sub_transfer_record}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{order_info,order_detail,openorders,relation_tpsl_order}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{trigger,tpsl,track}_{openorders,hisorders}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{financial_record,hisorders,matchresults}{,_exact}
    - POST /{api/v3/contract,swap-api/v3/swap,linear-swap-api/v3/swap,linear-swap-api/v3/swap_cross}_{financial_record,hisorders,matchresults}{,_exact}
  cancels:
    - POST /v1/order/orders/{*/submitcancel,submitCancelClientOrder,batchcancel,batchCancelOpenOrders}
    - POST /v2/algo-orders/{cancellation,cancel-all-after}
    - POST /{v1/dw/withdraw-virtual/*/cancel,v2/etp/*/cancel,v2/etp/batch-cancel}
    - POST /v2/c2c/{cancellation,cancel-all}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{,trigger_,tpsl_,track_}{cancel,cancelall}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/linear}-cancel-after
    - POST /v5/{trade/cancel_order,trade/cancel_batch_orders,trade/cancel_all_orders,trade/cancel-after}
    - POST /v5/algo/cancel_orders
  orders:
    - POST /{v1/order/orders/place,v1/order/batch-orders,v1/order/auto/place,v2/algo-orders}
    - POST /{api/v1/contract,swap-api/v1/swap,linear-swap-api/v1/swap,linear-swap-api/v1/swap_cross}_{order,batchorder,trigger_order,tpsl_order,track_order}
    - POST /{api/v1/,swap-api/v1/swap_,linear-swap-api/v1/swap_,linear-swap-api/v1/swap_cross_}lightning_close_position
    - POST /v5/{trade/order,trade/batch_orders,trade/position,trade/position_all,algo/order}
errors:
  field: err-code
  success: []
  # One err-code stands for the clock, the key and the signature.
  clock:
    - {field: err-msg, starts_with: "Signature not valid: Invalid submission time", ambiguous: true}
  signature:
    - {field: err-msg, starts_with: "Signature not valid: Verification failure"}
time: {path: /v1/common/timestamp, field: data, unit: ms}
probe: /v1/account/accounts
