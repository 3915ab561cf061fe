name: chaos   # needs inputs=; gives Sobol indices
degree: auto  # the highest total degree that a term may have
