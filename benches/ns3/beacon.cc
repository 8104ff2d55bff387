// The beacon workload in ns-3: nodes on a line, 802.11p without QoS at 6 Mbps, a range of 250 m.
// Usage: beacon NODES SPACING_M PAYLOAD_BYTES PERIOD_MS SECONDS SEED
// Prints the nodes in range summed over messages, the receptions, and the seconds that it took.

#include <chrono>
#include <cstdio>
#include <string>

#include "ns3/core-module.h"
#include "ns3/mobility-module.h"
#include "ns3/network-module.h"
#include "ns3/wave-module.h"
#include "ns3/wifi-module.h"

using namespace ns3;

namespace {

constexpr double kRange = 250;
constexpr uint16_t kExperimentalEtherType = 0x88b5;

uint64_t in_range = 0;
uint64_t received = 0;

struct Beacon {
  Ptr<NetDevice> device;
  Ptr<UniformRandomVariable> random;
  uint32_t neighbours;
  uint32_t payload;
  double period;
};

void Send(Beacon beacon) {
  beacon.device->Send(Create<Packet>(beacon.payload), Mac48Address::GetBroadcast(),
                      kExperimentalEtherType);
  in_range += beacon.neighbours;
  Simulator::Schedule(Seconds(beacon.period * beacon.random->GetValue(0.5, 1.5)), &Send, beacon);
}

bool Receive(Ptr<NetDevice>, Ptr<const Packet>, uint16_t, const Address&) {
  ++received;
  return true;
}

NetDeviceContainer InstallRadios(const NodeContainer& nodes) {
  YansWifiChannelHelper channel;
  channel.SetPropagationDelay("ns3::ConstantSpeedPropagationDelayModel");
  channel.AddPropagationLoss("ns3::RangePropagationLossModel", "MaxRange", DoubleValue(kRange));
  YansWifiPhyHelper phy;
  phy.SetChannel(channel.Create());
  const StringValue rate("OfdmRate6MbpsBW10MHz");
  Wifi80211pHelper wifi = Wifi80211pHelper::Default();
  wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "DataMode", rate, "ControlMode",
                               rate, "NonUnicastMode", rate);
  return wifi.Install(phy, NqosWaveMacHelper::Default(), nodes);
}

}  // namespace

int main(int argc, char** argv) {
  if (argc != 7) {
    std::fprintf(stderr, "usage: beacon NODES SPACING_M PAYLOAD_BYTES PERIOD_MS SECONDS SEED\n");
    return 2;
  }
  const int count = std::stoi(argv[1]);
  const double spacing = std::stod(argv[2]);
  const uint32_t payload = std::stoul(argv[3]);
  const double period = std::stod(argv[4]) / 1000;
  RngSeedManager::SetRun(std::stoul(argv[6]));

  NodeContainer nodes(count);
  MobilityHelper mobility;
  mobility.SetPositionAllocator("ns3::GridPositionAllocator", "MinX", DoubleValue(0), "DeltaX",
                                DoubleValue(spacing), "GridWidth", UintegerValue(count));
  mobility.Install(nodes);
  const NetDeviceContainer devices = InstallRadios(nodes);

  const auto random = CreateObject<UniformRandomVariable>();
  const int reach = static_cast<int>(kRange / spacing);
  for (int i = 0; i < count; ++i) {
    const uint32_t neighbours = std::min(i, reach) + std::min(count - 1 - i, reach);
    devices.Get(i)->SetReceiveCallback(MakeCallback(&Receive));
    Simulator::ScheduleWithContext(i, Seconds(random->GetValue(0, period)), &Send,
                                   Beacon{devices.Get(i), random, neighbours, payload, period});
  }

  Simulator::Stop(Seconds(std::stod(argv[5])));
  const auto start = std::chrono::steady_clock::now();
  Simulator::Run();
  const std::chrono::duration<double> took = std::chrono::steady_clock::now() - start;
  std::printf("%lu %lu %f\n", in_range, received, took.count());
  Simulator::Destroy();
}
