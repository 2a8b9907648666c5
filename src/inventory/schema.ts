type Described = [type: string | string[], description: string];

const CONNECTION_VARIABLES: Record<string, Described> = {
  ansible_host: [
    "string",
    "The address, or the alias in ~/.ssh/config, to connect to. The default is the host's name.",
  ],
  ansible_port: [["integer", "string"], "The SSH port."],
  ansible_user: ["string", "The user to log in as."],
  ansible_password: [["string", "number"], "The SSH password. Keep it in a vault."],
  ansible_ssh_private_key_file: ["string", "The private key to log in with."],
  ansible_ssh_common_args: ["string", "More options for ssh, such as -o ProxyJump=bastion."],
  ansible_become: [["boolean", "string"], "Whether to reach the daemon and run commands through sudo."],
  ansible_become_user: ["string", "The user that sudo changes to. The default is root."],
  ansible_become_password: [["string", "number"], "The password for sudo. Keep it in a vault."],
  lxplay_socket: ["string", "The daemon's unix socket on the host, if it is not in a usual place."],
  lxplay_url: ["string", "For HTTPS: the server's address, such as https://192.0.2.1:8443."],
  lxplay_client_cert: ["string", "For HTTPS: the file with the certificate that the server trusts."],
  lxplay_client_key: ["string", "For HTTPS: the file with the key of that certificate."],
  lxplay_server_cert: [
    "string",
    "For HTTPS: the file with the only certificate that the server may show. Without it, the system's authorities decide.",
  ],
  lxplay_remote: ["string", "For HTTPS: a remote of your lxc or incus, which gives the address and the three files."],
  lxplay_state_file: ["string", "For an offline host: the file that stands for it, as `lxplay facts` prints it."],
};

const choiceOrTemplate = (description: string, choices: string[]) => ({
  description,
  anyOf: [{ enum: choices }, { type: "string", pattern: "\\{[{%]" }],
});

/** One name may stand in place of a mapping of names. */
const names = (description: string, definition: string) => ({
  description,
  type: ["object", "string", "null"],
  additionalProperties: { $ref: `#/definitions/${definition}` },
});

/** The JSON Schema of a YAML inventory, for editors. */
export const inventorySchema = {
  $schema: "http://json-schema.org/draft-07/schema#",
  title: "lxplay inventory",
  description: "Groups of hosts, by name. The group `all` holds every host.",
  type: "object",
  properties: { all: { $ref: "#/definitions/group" } },
  additionalProperties: { $ref: "#/definitions/group" },
  definitions: {
    group: {
      description: "A group of hosts.",
      type: ["object", "null"],
      properties: {
        hosts: names("Hosts with their variables. A name may hold ranges and a port: web[01:20]:2222.", "variables"),
        children: names("Groups whose hosts belong to this one too.", "group"),
        vars: { $ref: "#/definitions/variables" },
      },
      additionalProperties: false,
    },
    variables: {
      description: "Variables of a host, or of every host in a group.",
      type: ["object", "null"],
      properties: {
        ...Object.fromEntries(
          Object.entries(CONNECTION_VARIABLES).map(([name, [type, description]]) => [name, { description, type }]),
        ),
        ansible_connection: choiceOrTemplate(
          "How to reach the daemon: over SSH (the default), over HTTPS, on this machine, or not at all (offline).",
          ["ssh", "https", "local", "offline"],
        ),
        ansible_become_method: choiceOrTemplate("How to become another user.", ["sudo"]),
        ansible_group_priority: {
          description:
            "Among groups of equal depth, the variables of the one with the higher number win. The default is 1.",
          type: "integer",
        },
      },
    },
  },
};
