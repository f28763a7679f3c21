# Coordinated retry, for many far-apart funnels: short searches that their own results guide.
# Raise `count` for more CPUs, while each subswarm still gets 50,000 evaluations or so.
swarms:
  - {name: search, rule: de_cma, count: 4}
policies:
  - {kind: retry}
