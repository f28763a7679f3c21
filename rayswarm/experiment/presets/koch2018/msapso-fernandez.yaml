# MSAPSO on the Fernández-Martínez curve, with no sliding inertia.
swarms:
  - {rule: msapso, size: 30, curve: fernandez, slide: 0}
