#include "drip/capture/foreign.h"

#include "base/memory.h"

#define MAGIC_AT(at, bytes) bytes, sizeof(bytes) - 1, at
#define MAGIC(bytes) MAGIC_AT(0, bytes)
#define CONVERT ": convert it with `editcap -F pcapng`"

static const struct format {
    const char *magic;
    size_t size, at;
    const char *name;
} formats[] = {
    {MAGIC("PK\3\4"), "a ZIP archive or a spreadsheet: unpack it, or save it as CSV"},
    {MAGIC_AT(257, "ustar"), "a tar archive: unpack it"},
    {MAGIC("7z\xbc\xaf"), "a 7-Zip archive: unpack it"},
    {MAGIC("\x1f\x8b"), "gzip within gzip: pipe it through zcat"},
    {MAGIC("\xfd\x37zX"), "compressed with xz: pipe it through xzcat"},
    {MAGIC("\x28\xb5\x2f\xfd"), "compressed with Zstandard: pipe it through zstdcat"},
    {MAGIC("\x04\x22\x4d\x18"), "compressed with LZ4: pipe it through lz4cat"},
    {MAGIC("BZh"), "compressed with bzip2: pipe it through bzcat"},
    {MAGIC("SQLite format 3"), "an SQLite database: if it is Kismet's, use kismetdb_to_pcap"},
    {MAGIC("snoop\0"), "a capture of snoop" CONVERT},
    {MAGIC("GMBU"), "a capture of Network Monitor" CONVERT},
    {MAGIC("RTSS"), "a capture of Network Monitor" CONVERT},
    {MAGIC("XCP\0"), "a capture of NetXRay" CONVERT},
    {MAGIC("TRSNIFF"), "a capture of Sniffer" CONVERT},
    {MAGIC("\x7fver"), "a capture of OmniPeek" CONVERT},
    {MAGIC("ObserverPktBuffer"), "a capture of Observer" CONVERT},
    {MAGIC("Bluetooth monitor ver"), "the text that btmon prints: record with `btmon -w FILE`"},
    {MAGIC("ULog"), "a PX4 flight log, not a recording of a receiver"},
    {MAGIC("-----BEGIN"), "a key or a certificate in PEM, not a recording"},
    {MAGIC("<"), "XML or HTML, not a recording"},
    {MAGIC("%PDF"), "a PDF document, not a recording"},
    {MAGIC("\x89PNG"), "a PNG image, not a recording"},
    {MAGIC("\xff\xd8\xff"), "a JPEG image, not a recording"},
    {MAGIC("\177ELF"), "a program, not a recording"},
};

const char *cw_drip_foreign_format(cw_span start)
{
    for (const struct format *each = formats; each < formats + CW_COUNT(formats); each++)
        if (start.size >= each->at + each->size &&
            memcmp(start.data + each->at, each->magic, each->size) == 0)
            return each->name;
    return NULL;
}
