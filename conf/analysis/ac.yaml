type: ac
