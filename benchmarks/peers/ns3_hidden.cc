// The peer for dcf: two saturated 802.11a senders and one receiver, at 6 Mb/s, in ns-3.
// Usage: ns3_hidden HIDDEN RTS_CTS THRESHOLD SECONDS. Prints the packets received per second.
#include <ns3/constant-position-mobility-model.h>
#include <ns3/core-module.h>
#include <ns3/error-rate-model.h>
#include <ns3/packet-socket-client.h>
#include <ns3/packet-socket-helper.h>
#include <ns3/packet-socket-server.h>
#include <ns3/propagation-delay-model.h>
#include <ns3/propagation-loss-model.h>
#include <ns3/wifi-mac-helper.h>
#include <ns3/yans-wifi-channel.h>
#include <ns3/yans-wifi-helper.h>

#include <iostream>

using namespace ns3;

constexpr int PAYLOAD_BYTES = 1000;  // 1,408 us on the air, with the headers
constexpr double LOSS_DB = 60;

// Decodes as sdrbed does with sinr_threshold: only if the SINR never falls below 10 dB.
class ThresholdErrors : public ErrorRateModel {
  public:
    static TypeId GetTypeId() {
        static TypeId id =
            TypeId("ThresholdErrors").SetParent<ErrorRateModel>().AddConstructor<ThresholdErrors>();
        return id;
    }

  private:
    double DoGetChunkSuccessRate(WifiMode, const WifiTxVector &, double sinr, uint64_t, uint8_t,
                                 WifiPpduField, uint16_t) const override {
        return sinr >= 10;
    }
};
NS_OBJECT_ENSURE_REGISTERED(ThresholdErrors);

static long received = 0;

static void CountPacket(Ptr<const Packet>, const Address &) { received++; }

static NetDeviceContainer Equip(NodeContainer nodes, bool hidden, bool rtsCts, bool threshold) {
    for (uint32_t node = 0; node < nodes.GetN(); node++) {
        nodes.Get(node)->AggregateObject(CreateObject<ConstantPositionMobilityModel>());
    }
    auto losses = CreateObject<MatrixPropagationLossModel>();
    losses->SetDefaultLoss(LOSS_DB);
    if (hidden) {
        losses->SetLoss(nodes.Get(1)->GetObject<MobilityModel>(),
                        nodes.Get(2)->GetObject<MobilityModel>(), 300);
    }
    auto medium = CreateObject<YansWifiChannel>();
    medium->SetPropagationLossModel(losses);
    medium->SetPropagationDelayModel(CreateObject<ConstantSpeedPropagationDelayModel>());
    YansWifiPhyHelper radio;
    radio.SetChannel(medium);
    if (threshold) {
        radio.SetErrorRateModel("ThresholdErrors");
    }
    WifiMacHelper adhoc;
    adhoc.SetType("ns3::AdhocWifiMac");
    WifiHelper wifi;
    wifi.SetStandard(WIFI_STANDARD_80211a);
    wifi.SetRemoteStationManager("ns3::ConstantRateWifiManager", "RtsCtsThreshold",
                                 UintegerValue(rtsCts ? 0 : 65535));
    return wifi.Install(radio, adhoc, nodes);
}

int main(int, char **arguments) {
    const double seconds = std::stod(arguments[4]);
    Config::SetDefault("ns3::WifiMacQueue::MaxSize", StringValue("8p"));
    Config::SetDefault("ns3::WifiMacQueue::MaxDelay", TimeValue(Seconds(seconds)));
    NodeContainer nodes(3);
    NetDeviceContainer devices =
        Equip(nodes, std::stoi(arguments[1]), std::stoi(arguments[2]), std::stoi(arguments[3]));
    PacketSocketHelper().Install(nodes);
    PacketSocketAddress address;
    address.SetPhysicalAddress(devices.Get(0)->GetAddress());
    address.SetProtocol(1);
    address.SetSingleDevice(0);
    auto sink = CreateObject<PacketSocketServer>();
    sink->SetLocal(address);
    sink->TraceConnectWithoutContext("Rx", MakeCallback(&CountPacket));
    nodes.Get(0)->AddApplication(sink);
    for (int sender : {1, 2}) {
        auto source = CreateObjectWithAttributes<PacketSocketClient>(
            "PacketSize", UintegerValue(PAYLOAD_BYTES), "MaxPackets", UintegerValue(0), "Interval",
            TimeValue(MicroSeconds(1400)));
        source->SetRemote(address);
        nodes.Get(sender)->AddApplication(source);
    }
    Simulator::Stop(Seconds(seconds));
    Simulator::Run();
    std::cout << received / seconds << std::endl;
    Simulator::Destroy();
}
