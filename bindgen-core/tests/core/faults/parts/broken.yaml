address: 'orders
