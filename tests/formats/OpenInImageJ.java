import ij.ImagePlus;
import ij.gui.Roi;
import ij.io.Opener;
import ij.io.RoiDecoder;
import ij.measure.Calibration;
import ij.process.ImageProcessor;
import ij.process.LUT;
import java.awt.Point;
import java.io.File;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.zip.ZipEntry;
import java.util.zip.ZipFile;

/** Prints a line of JSON for each TIFF or ROI set, with what ImageJ finds in it. */
public class OpenInImageJ {
    public static void main(String[] paths) throws Exception {
        for (String path : paths) {
            String fields = path.endsWith(".zip") ? rois(path) : image(path);
            System.out.println("{\"file\": " + quoted(new File(path).getName()) + fields + "}");
        }
        System.exit(0);
    }

    static String image(String path) {
        ImagePlus image = new Opener().openImage(path);
        if (image == null) return "";
        Calibration scale = image.getCalibration();
        List<Double> values = new ArrayList<>();
        for (int plane = 1; plane <= image.getStackSize(); plane++) {
            ImageProcessor pixels = image.getStack().getProcessor(plane);
            for (int n = 0; n < pixels.getPixelCount(); n++) {
                values.add(scale.getCValue(pixels.getf(n)));
            }
        }
        List<String> colors = new ArrayList<>();
        for (LUT table : image.getLuts()) colors.add(color(table.getRGB(255)));
        return field("sizes", Arrays.toString(image.getDimensions()))
            + field("steps", List.of(
                scale.pixelWidth, scale.pixelHeight, scale.pixelDepth, scale.frameInterval))
            + field("unit", quoted(scale.getUnit()))
            + field("range", List.of(
                scale.getCValue(image.getDisplayRangeMin()),
                scale.getCValue(image.getDisplayRangeMax())))
            + field("inverted", image.isInvertedLut())
            + field("colors", colors)
            + field("values", values);
    }

    static String rois(String path) throws Exception {
        List<String> found = new ArrayList<>();
        try (ZipFile archive = new ZipFile(path)) {
            for (ZipEntry entry : Collections.list(archive.entries())) {
                Roi roi = RoiDecoder.openFromByteArray(archive.getInputStream(entry).readAllBytes());
                List<List<Integer>> inside = new ArrayList<>();
                for (Point pixel : roi.getContainedPoints()) inside.add(List.of(pixel.y, pixel.x));
                String color = roi.getStrokeColor() == null ? null : color(roi.getStrokeColor().getRGB());
                found.add("{\"name\": " + quoted(roi.getName())
                    + field("color", color) + field("inside", inside) + "}");
            }
        }
        return field("rois", found);
    }

    static String field(String name, Object value) {
        return ", \"" + name + "\": " + value;
    }

    static String color(int rgb) {
        return String.format("\"#%06x\"", rgb & 0xffffff);
    }

    static String quoted(String text) {
        StringBuilder escaped = new StringBuilder("\"");
        for (char letter : text.toCharArray()) escaped.append(String.format("\\u%04x", (int) letter));
        return escaped + "\"";
    }
}
