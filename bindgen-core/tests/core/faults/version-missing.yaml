info: { title: Orders }
channels: {}
