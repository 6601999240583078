"""Plain commands as one atomic write that a full Redis still accepts.

A Redis that is out of memory refuses HSET and the like, and any MULTI that has one. Only a script
can be exempt, and bookkeeping must be, so that the service goes on alerting and can free memory.
"""

from collections.abc import Iterable

from turbinewatch.store.connection import Argument, Command, script

# After the condition, each command is: its number of arguments, its name, and those arguments.
# KEYS has one key for each command.
_TRANSACTION = """#!lua flags=allow-oom
if ARGV[1] ~= '' and redis.call('HGET', KEYS[1], ARGV[1]) ~= ARGV[2] then return 0 end
local i = 3
for _, key in ipairs(KEYS) do
  local last = i + 1 + ARGV[i]
  redis.call(ARGV[i + 1], key, unpack(ARGV, i + 2, last))
  i = last + 1
end
return 1
"""


def transaction(commands: Iterable[Command], only_if: tuple[str, str] = ("", "")) -> Command:
    """Each command is a name, one key and arguments. All the keys must share a hash tag.

    `only_if` is a field of the first command's hash, and the value that it must have.
    """
    keys: list[str] = []
    flat: list[Argument] = []
    for name, key, *arguments in commands:
        keys.append(str(key))
        flat += len(arguments), name, *arguments
    return script(_TRANSACTION, keys, *only_if, *flat)
