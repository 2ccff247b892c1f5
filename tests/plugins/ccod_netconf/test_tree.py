from lxml import etree

from ccod.plugin_api._objects import Leaf
from ccod_netconf.settings import NetconfSettings
from ccod_netconf.tree import Tree


def test_a_vendors_tree_with_its_own_key_namespaces_and_no_container():
    settings = NetconfSettings(
        host="node",
        username="ccod",
        key_file="key",
        object="Ret={cell_id}",
        list_key="name",
        container="",
        namespaces={"Ret": "urn:a", "tilt": "urn:b"},
    )
    leaf = Leaf("node", (("Ret", "07"),), "tilt")
    config = Tree(settings).config({leaf: 45})
    expected = b'<Ret xmlns="urn:a"><name>07</name><tilt xmlns="urn:b">45</tilt></Ret>'
    assert expected in etree.tostring(config)
    other = leaf._replace(object=(("Ret", "7"),))
    assert Tree(settings).values(config, [leaf, other]) == {leaf: 45}
