# Dynamic multi-swarm PSO (Liang and Suganthan, 2005): small groups, often drawn anew.
swarms:
  - {rule: dms, size: 30, group: 3, regroup: 5}
