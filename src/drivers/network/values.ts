/** The values that only networks and NICs take. */
import { macAddress as anyMacAddress } from "../instance/values.js";
import { address, listOf, matching, type ValueType, wholeSubnet } from "../values.js";

/** A new spelling would be written, so the two are not the same here. */
export const macAddress: ValueType = {
  expected: anyMacAddress.expected,
  accepts: (value) => anyMacAddress.accepts(value),
  suggest: (value) => /^[\da-f]{12}$/i.exec(value.replace(/[.-]/g, ""))?.[0].replace(/..(?!$)/g, "$&:"),
};

export const vlanList = listOf({
  expected: "a VLAN from 0 to 4094, or a range of them",
  accepts(value) {
    const [, first, last] = /^(\d+)(?:-(\d+))?$/.exec(value) ?? [];
    return Number(first) <= Number(last ?? first) && Number(last ?? first) <= 4094;
  },
});

/** `eth1`, or on Incus `NAME/PARENT/VLAN` for a VLAN that the server makes. */
export const externalInterfaces = listOf({
  expected: "the name of an interface",
  accepts(value) {
    const [whole, vlan = "1"] = /^[\w.-]{2,15}(?: *\/ *[\w.-]{2,15} *\/(\d+))?$/.exec(value) ?? [];
    return whole !== undefined && Number(vlan) >= 1 && Number(vlan) <= 4094;
  },
});

export const dhcpRoutes: ValueType = {
  expected: "pairs of a subnet and its gateway, with commas and no spaces, such as 10.9.0.0/24,10.0.0.2",
  accepts(value) {
    const parts = value.split(",");
    return (
      parts.length % 2 === 0 && parts.every((part, index) => (index % 2 ? address(4) : wholeSubnet(4)).accepts(part))
    );
  },
};

export const duration = matching("a time such as 30m or 1h30m", /^[-+]?(0|((\d+\.?\d*|\.\d+)([nuµm]?s|m|h))+)$/);

export const aclNames: ValueType = {
  ...listOf({ expected: "the name of an ACL", accepts: Boolean }),
  expected: "a comma list of ACLs, each named once",
  accepts(value) {
    const names = value.split(",").map((name) => name.trim());
    return !names.includes("") && new Set(names).size === names.length;
  },
};
