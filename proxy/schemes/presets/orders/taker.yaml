orders:
  price_decimals: 18
  markets:
    shares: {symbols: "{asset}"}  # the maker's signature covers the price, so none is looked up
  routes:
    - match: POST /api/v1/orders/fill
      markets: shares
      symbol: order.ticker
      size: fill_quantity
      prices: order.price
