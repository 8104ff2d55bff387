// SPDX-License-Identifier: GPL-2.0
/* Links of kind "grplab": Ethernet interfaces whose medium is the simulator. */
#include <linux/etherdevice.h>
#include <linux/netdevice.h>
#include <linux/xarray.h>
#include <net/rtnetlink.h>
#include "records.h"

/* The attribute of IFLA_INFO_DATA that holds the node's id. */
#define LINK_NODE 1

/* Each node's newest interface: that of an earlier life may linger. */
static DEFINE_XARRAY(links);

static u32 *node_of(const struct net_device *dev)
{
	return netdev_priv(dev);
}

static netdev_tx_t transmit(struct sk_buff *skb, struct net_device *dev)
{
	u32 node = *node_of(dev);

	if (xa_load(&links, node) == dev) {
		skb_copy_bits(skb, 0, grplab_output(KIND_FRAME, node, skb->len), skb->len);
		dev->stats.tx_packets++;
		dev->stats.tx_bytes += skb->len;
	}
	consume_skb(skb);
	return NETDEV_TX_OK;
}

void grplab_receive_frame(const struct record *record)
{
	struct net_device *dev = xa_load(&links, record->node);
	struct sk_buff *skb;

	if (!dev || !netif_running(dev) || record->length < ETH_HLEN)
		return;
	skb = alloc_skb(NET_SKB_PAD + NET_IP_ALIGN + record->length, GFP_ATOMIC);
	/* Dropping it would be a loss that the radio did not choose. */
	if (!skb)
		panic("grplab: out of memory for a frame");
	skb_reserve(skb, NET_SKB_PAD + NET_IP_ALIGN);
	skb_put_data(skb, record + 1, record->length);
	skb->protocol = eth_type_trans(skb, dev);
	dev->stats.rx_packets++;
	dev->stats.rx_bytes += record->length;
	/* Not netif_rx(), whose one queue for all nodes can overflow. */
	netif_receive_skb(skb);
}

static void forget(struct net_device *dev)
{
	xa_cmpxchg_bh(&links, *node_of(dev), dev, NULL, 0);
}

static const struct net_device_ops operations = {
	.ndo_start_xmit = transmit,
	.ndo_uninit = forget,
	.ndo_set_mac_address = eth_mac_addr,
	.ndo_validate_addr = eth_validate_addr,
};

u32 grplab_node_of(const struct net *net)
{
	struct net_device *dev;

	for_each_netdev(net, dev)
		if (dev->netdev_ops == &operations)
			return *node_of(dev);
	return NO_NODE;
}

static void setup(struct net_device *dev)
{
	ether_setup(dev);
	eth_hw_addr_random(dev);
	dev->netdev_ops = &operations;
	dev->needs_free_netdev = true;
	dev->priv_flags |= IFF_NO_QUEUE | IFF_LIVE_ADDR_CHANGE;
	dev->max_mtu = ETH_MAX_MTU;
}

static int create(struct net *net, struct net_device *dev, struct nlattr *attributes[],
		  struct nlattr *data[], struct netlink_ext_ack *ack)
{
	int error;

	if (!data || !data[LINK_NODE])
		return -EINVAL;
	*node_of(dev) = nla_get_u32(data[LINK_NODE]);
	error = xa_reserve_bh(&links, *node_of(dev), GFP_KERNEL) ?: register_netdevice(dev);
	if (error)
		return error;
	xa_store_bh(&links, *node_of(dev), dev, GFP_ATOMIC);
	/* Programs that wait for "state UP" would not take UNKNOWN. */
	dev->operstate = IF_OPER_UP;
	return 0;
}

static const struct nla_policy policy[] = { [LINK_NODE] = { .type = NLA_U32 } };

static struct rtnl_link_ops kind = {
	.kind = "grplab",
	.priv_size = sizeof(u32),
	.maxtype = LINK_NODE,
	.policy = policy,
	.setup = setup,
	.newlink = create,
};

static int __init register_kind(void)
{
	return rtnl_link_register(&kind);
}
device_initcall(register_kind);
