// Reads frames as hex lines with the library of dariol83/ccsds, and prints what it finds in each.
import eu.dariolucia.ccsds.tmtc.algorithm.RandomizerAlgorithm;
import eu.dariolucia.ccsds.tmtc.coding.decoder.TmAsmDecoder;
import eu.dariolucia.ccsds.tmtc.datalink.pdu.*;
import java.util.HexFormat;
import java.util.Scanner;

public class ReadFrames {
    public static void main(String[] arguments) {
        for (Scanner lines = new Scanner(System.in); lines.hasNext();) {
            byte[] bytes = new TmAsmDecoder().apply(HexFormat.of().parseHex(lines.next()));
            RandomizerAlgorithm.randomizeFrameTm(bytes);
            AbstractTransferFrame frame = arguments[0].equals("tm")
                ? new TmTransferFrame(bytes, true)
                : new AosTransferFrame(bytes, false, 6, AosTransferFrame.UserDataType.VCA, true, true);
            System.out.printf("%b %b %d %d %d %s%n", frame.isValid(), frame.isIdleFrame(),
                frame.getSpacecraftId(), frame.getVirtualChannelId(),
                frame.getVirtualChannelFrameCount(), HexFormat.of().formatHex(frame.getDataFieldCopy()));
        }
    }
}
