name: identity
task: any
summary: Changes nothing. The input row of tables, and a converter between formats.

restorer:
  _target_: voxmend.restorer.Identity
