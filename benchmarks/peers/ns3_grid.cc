// The peer for the packet radio: saturated 802.11a broadcasts on a grid of links, in ns-3.
// Usage: ns3_grid LINKS SECONDS. Prints frames per CPU-second, leaving out the set-up.
#include <ns3/core-module.h>
#include <ns3/mobility-helper.h>
#include <ns3/packet-socket-client.h>
#include <ns3/packet-socket-helper.h>
#include <ns3/wifi-mac-helper.h>
#include <ns3/wifi-net-device.h>
#include <ns3/wifi-phy.h>
#include <ns3/yans-wifi-helper.h>

#include <cmath>
#include <ctime>
#include <iostream>

using namespace ns3;

constexpr double SPACING_M = 40, LINK_LENGTH_M = 5, RANGE_M = 50;
constexpr int PAYLOAD_BYTES = 375;        // half a millisecond at 6 Mb/s
constexpr int OFFER_INTERVAL_US = 600;    // a little faster than a lone link can send

static long framesSent = 0;

static void CountFrame(Ptr<const Packet>, double) { framesSent++; }

static NetDeviceContainer Equip(NodeContainer senders, NodeContainer receivers) {
    const int columns = std::ceil(std::sqrt(senders.GetN()));
    for (auto [nodes, offset] : {std::pair{senders, 0.0}, {receivers, LINK_LENGTH_M}}) {
        MobilityHelper grid;
        grid.SetPositionAllocator("ns3::GridPositionAllocator", "MinX", DoubleValue(offset),
                                  "DeltaX", DoubleValue(SPACING_M), "DeltaY", DoubleValue(SPACING_M),
                                  "GridWidth", UintegerValue(columns));
        grid.Install(nodes);
    }
    YansWifiChannelHelper medium = YansWifiChannelHelper::Default();
    medium.AddPropagationLoss("ns3::RangePropagationLossModel", "MaxRange", DoubleValue(RANGE_M));
    YansWifiPhyHelper radio;
    radio.SetChannel(medium.Create());
    WifiMacHelper adhoc;
    adhoc.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager");
    return wifi.Install(radio, adhoc, NodeContainer(senders, receivers));
}

static void Saturate(Ptr<WifiNetDevice> device, Time start) {
    PacketSocketAddress everyone;
    everyone.SetSingleDevice(device->GetIfIndex());
    everyone.SetPhysicalAddress(device->GetBroadcast());
    everyone.SetProtocol(1);
    auto source = CreateObjectWithAttributes<PacketSocketClient>(
        "PacketSize", UintegerValue(PAYLOAD_BYTES), "MaxPackets", UintegerValue(0), "Interval",
        TimeValue(MicroSeconds(OFFER_INTERVAL_US)), "StartTime", TimeValue(start));
    source->SetRemote(everyone);
    device->GetNode()->AddApplication(source);
    device->GetPhy()->TraceConnectWithoutContext("PhyTxBegin", MakeCallback(&CountFrame));
}

int main(int, char **arguments) {
    const int links = std::stoi(arguments[1]);
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue("8p"));
    NodeContainer senders(links), receivers(links);
    NetDeviceContainer devices = Equip(senders, receivers);
    PacketSocketHelper().Install(senders);
    auto phase = CreateObject<UniformRandomVariable>();
    for (int link = 0; link < links; link++) {
        Saturate(DynamicCast<WifiNetDevice>(devices.Get(link)),
                 MicroSeconds(phase->GetInteger(0, OFFER_INTERVAL_US)));
    }
    Simulator::Stop(Seconds(std::stod(arguments[2])));
    const std::clock_t began = std::clock();
    Simulator::Run();
    std::cout << framesSent * double(CLOCKS_PER_SEC) / (std::clock() - began) << std::endl;
    Simulator::Destroy();
}
